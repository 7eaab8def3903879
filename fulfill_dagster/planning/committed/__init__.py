"""The paper's models, in which supply is committed to a region beforehand: the MIP and its decomposition."""
