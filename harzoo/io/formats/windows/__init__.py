"""Collections whose windows are already cut."""
