"""The EM loop and the stages that a recipe chains."""
