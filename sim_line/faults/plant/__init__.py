"""A cell that works any configured line, carefully or not, and knows which true part each reading came from."""
