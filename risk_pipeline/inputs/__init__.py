"""The user's files: what each input holds, and reading and validating them."""
