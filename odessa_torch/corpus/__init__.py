"""Folders and manifests to labelled, length-bucketed, padded batches."""
