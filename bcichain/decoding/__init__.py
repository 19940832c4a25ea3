"""What does the user most likely mean? The posterior, the language and adaptation."""
