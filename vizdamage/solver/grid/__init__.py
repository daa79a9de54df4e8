"""How fields are laid out and shared, and the FFTs and stencils on them."""
