"""From paths to named streams of bytes: archives, encodings, patterns and limits."""
