"""From stored results to effects, verdicts and evidence."""
