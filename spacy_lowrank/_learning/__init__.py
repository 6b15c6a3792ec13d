"""How weights are learned: passive-aggressive steps, averaging and Adam."""
