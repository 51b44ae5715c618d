"""The engine: emissions, graphs and recursions. Tensors in, tensors out."""
