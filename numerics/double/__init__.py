"""The renewal equations in double precision, for every lifetime law."""
