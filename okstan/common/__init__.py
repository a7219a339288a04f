"""What every layer uses: messages, units, settings, and the writing of folders."""
