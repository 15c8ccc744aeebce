"""What a score is used for, and what that costs."""
