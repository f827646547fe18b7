"""What apps on phones export."""
