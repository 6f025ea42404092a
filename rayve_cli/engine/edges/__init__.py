"""What it costs to let all edges diffract as one, in the exit pupil."""
