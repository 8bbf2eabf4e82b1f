"""What only the agents of earlier releases need."""
