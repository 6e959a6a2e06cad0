"""The Redis job store and the Celery tasks."""
