"""The reports that must be sent: ESMA's investor report, and the paying agent's sheet."""
