"""What all commands say and show alike: warnings, headers, notes, tables and panels."""
