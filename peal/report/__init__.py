"""The investor report, as a page or a workbook. Every figure comes from a named query in sql/reports."""
