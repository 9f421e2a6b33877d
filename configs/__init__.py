"""Built-in scenarios, studies and executors."""
