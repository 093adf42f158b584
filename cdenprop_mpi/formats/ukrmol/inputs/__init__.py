"""One reader for each file that UKRmol+ leaves: decks, and the files of CONGEN, SCATCI and BOUND."""
