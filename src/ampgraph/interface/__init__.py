"""What `import ampgraph` offers."""
