"""What can be said about one data set."""
