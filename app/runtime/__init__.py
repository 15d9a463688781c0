"""What every process of the service needs: logging, child processes, periodic work."""
