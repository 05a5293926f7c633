"""Compiling kernels, threads, progress, seeds and display."""
