namespace FlashDevice.Core;

/// <summary>A small-page part has one column cycle, so 00h, 01h and 50h choose the area that it counts from.</summary>
internal sealed class ColumnPointer(Part part)
{
    private const int SecondHalf = 256;

    private int _start;

    public void Point(byte opcode) => _start = opcode switch
    {
        0x01 => SecondHalf,
        0x50 => part.PageSize,
        _ => 0,
    };

    /// <summary>The column an operation starts at. 01h holds for this one operation; 50h stays, and ignores A4 to A7.</summary>
    public int Use(int offset)
    {
        var column = _start + (_start == part.PageSize ? offset % part.SpareSize : offset);
        if (_start == SecondHalf)
            _start = 0;
        return column;
    }
}
