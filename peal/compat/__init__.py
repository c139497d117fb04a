"""All that keeps the deals and stores of earlier releases working. It imports nothing of today's model."""
