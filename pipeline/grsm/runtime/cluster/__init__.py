"""Ray: the connection, an embedded head, the actor, and the scheduler of tasks."""
