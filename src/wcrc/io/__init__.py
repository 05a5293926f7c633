"""Users' files in; saved linkages in and out."""
