namespace FlashDevice.Core;

/// <summary>A row of the SPI command table.</summary>
/// <param name="AddressBytes">The address bytes after the opcode, highest first.</param>
/// <param name="DummyBytes">The bytes after those that carry nothing.</param>
/// <param name="Lanes">The lanes that data uses; the header always uses one.</param>
/// <param name="Answers">The chip drives the data.</param>
internal readonly record struct FrameLayout(int AddressBytes, int DummyBytes = 0, int Lanes = 1, bool Answers = false)
{
    public int Header => 1 + AddressBytes + DummyBytes;

    public static FrameLayout Of(byte opcode) => opcode switch
    {
        0x0F => new(1, Answers: true),
        0x1F => new(1),
        0x9F => new(0, DummyBytes: 1, Answers: true),
        0x03 or 0x0B => new(2, DummyBytes: 1, Answers: true),
        0x3B => new(2, DummyBytes: 1, Lanes: 2, Answers: true),
        0x6B => new(2, DummyBytes: 1, Lanes: 4, Answers: true),
        0x02 or 0x84 => new(2),
        0x32 or 0x34 => new(2, Lanes: 4),
        0x13 or 0x10 or 0xD8 or (>= 0xB1 and <= 0xB4) => new(3),
        _ => new(0),
    };

    public int AddressOf(ReadOnlySpan<byte> frame)
    {
        var address = 0;
        foreach (var value in frame.Slice(1, AddressBytes))
            address = address << 8 | value;
        return address;
    }
}
