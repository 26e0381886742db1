"""Run folders: manifests, locks, table schemas and exports."""
