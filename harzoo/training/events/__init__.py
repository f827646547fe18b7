"""Brief events as a task: their examples, their alarms, and the choice of their thresholds."""
