"""What sharp paths leave: diffuse power and a white part."""
