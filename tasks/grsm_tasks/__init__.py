"""What runs once per replication. Every worker imports this, so it stays light."""
