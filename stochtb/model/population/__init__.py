"""What concerns everyone, whatever their TB: ageing, births and mixing."""
