"""Made-up designs for the size benchmark."""
