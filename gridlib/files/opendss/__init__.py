"""OpenDSS circuits. `script` finds the commands, `engine` runs the harmless ones, and `circuit` reads the result."""
