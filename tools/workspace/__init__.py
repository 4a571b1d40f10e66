"""What ./run sets up. Standard library only: it runs before anything is installed."""
