"""What is independent. An answer is one subclass of `Independent`, in a file of its own."""
