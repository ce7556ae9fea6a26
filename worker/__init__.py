"""The Celery app: claims a job, runs it and publishes the result."""
