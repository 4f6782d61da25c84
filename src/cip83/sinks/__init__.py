"""Where results go: a report, the webhook or the database. Each is a `pipeline.deliver.Sink`."""
