"""What could be seen. An answer is one subclass of `complete.Seen`, in a file of its own."""
