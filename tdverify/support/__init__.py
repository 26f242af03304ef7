"""What every package needs: errors, logs, progress, words for numbers, and processes."""
