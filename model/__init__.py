"""What one neuron does, and the graphs that join neurons."""
