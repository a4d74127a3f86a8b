"""The model that the three witnesses share: lifetime, offspring and label laws."""
