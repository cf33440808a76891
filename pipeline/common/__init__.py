"""What every package uses: errors, settings, files and hashing."""
