"""The one search loop: what runs next, what a failure means, and when to stop."""
