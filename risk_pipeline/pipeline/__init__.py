"""What can be done with a home: look at it, bring it up to date, close a month, try something aside."""
