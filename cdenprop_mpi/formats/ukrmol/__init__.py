"""UKRmol+'s decks and files: one more source and sink for the engine."""
