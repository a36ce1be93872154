namespace FlashDevice.Core;

/// <summary>The number that the factory gives each die. Here it follows from the seed.</summary>
internal static class UniqueId
{
    /// <summary>Writes sixteen copies of the 16 bytes and their complement, and then FF.</summary>
    public static void Write(Die die, Span<byte> page)
    {
        var draw = die.DrawFor(Purpose.UniqueId);
        page.Fill(0xFF);
        for (var i = 0; i < 16 * 32; i++)
            page[i] = (byte)(draw.At(i % 16).Below(256) ^ (i % 32 < 16 ? 0x00 : 0xFF));
    }
}
