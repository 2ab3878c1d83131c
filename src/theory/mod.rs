//! Entropy, textbook codes and channel models.
