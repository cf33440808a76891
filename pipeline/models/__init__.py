"""Networks and classical estimators, each beside its settings."""
