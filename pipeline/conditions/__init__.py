"""What a method is denied: labels, people, channels or rate. It is taken out of the data."""
