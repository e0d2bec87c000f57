"""The tube methods. Each has a module, and the other modules hold what they share."""
