"""The exit statuses that the commands share."""

FINISHED, FAILED, BAD_INPUT = 0, 1, 2
