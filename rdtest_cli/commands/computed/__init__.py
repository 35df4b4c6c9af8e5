"""What all commands compute alike, as values. No sentence for the user is written here."""
