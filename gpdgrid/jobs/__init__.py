"""Rechunking, resumable runs and the choice of cluster."""
