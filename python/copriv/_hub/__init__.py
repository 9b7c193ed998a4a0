"""Models from the Hugging Face hub, or from a folder that `save_pretrained` wrote."""
