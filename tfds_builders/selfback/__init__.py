"""selfBACK: walking paces and postures, from the wrist and the thigh."""
