"""Using a model: scoring its phrases, judging the scores and searching longer audio."""
