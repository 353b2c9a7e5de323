"""The paper's experiments, through the public interface."""
