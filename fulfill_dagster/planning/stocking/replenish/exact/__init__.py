"""Orders and transfers of a whole horizon as one mixed-integer program, for demand that is known."""
