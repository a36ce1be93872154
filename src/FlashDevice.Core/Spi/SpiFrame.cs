namespace FlashDevice.Core;

/// <summary>How far the host has got under one CS#. Its time follows from its length alone, however it was cut up.</summary>
internal struct SpiFrame
{
    private int _addressStart;

    /// <summary>Null for an opcode that the part lacks.</summary>
    public SpiCommand? Command { get; private set; }

    public byte Opcode { get; private set; }

    public uint Address { get; private set; }

    /// <summary>The bytes up to the last of the address.</summary>
    public int AddressEnd { get; private set; }

    /// <summary>The bytes before the data.</summary>
    public int HeaderLength { get; private set; }

    /// <summary>The bytes clocked so far.</summary>
    public long Length { get; set; }

    /// <summary>Those of them that the host drove.</summary>
    public long Sent { get; set; }

    /// <summary>The time that the clock has been moved for the first <see cref="ChargedLength"/> of them.</summary>
    public long Charged { get; set; }

    public long ChargedLength { get; set; }

    public void Begin(byte opcode, SpiCommand? command, (int DummyBefore, int AddressBytes, int Dummy) layout)
    {
        (Opcode, Command, Length, Sent) = (opcode, command, 1, 1);
        _addressStart = 1 + layout.DummyBefore;
        AddressEnd = _addressStart + layout.AddressBytes;
        HeaderLength = AddressEnd + layout.Dummy;
    }

    /// <summary>A byte of the header; null if the host only listens.</summary>
    public void Take(byte? value)
    {
        if (Length >= _addressStart && Length < AddressEnd)
            Address = Address << 8 | value.GetValueOrDefault();
        Length++;
        Sent += value is null ? 0 : 1;
    }

    public readonly long TimeSoFar(PartTimings times)
    {
        var (clocks, megahertz) = (8 * Length, times.ClockMHz);
        if (Command is { } command)
        {
            // A shift by half the lanes divides by 1, 2 or 4.
            var (header, perByte) = (Math.Min(Length, HeaderLength), command.DoubleRate ? 4 : 8);
            clocks = 8 + (header - 1) * (perByte >> command.AddressLanes / 2)
                + (Length - header) * (perByte >> command.DataLanes / 2);
            megahertz = Math.Min(megahertz, command.ClockMHz ?? megahertz);
        }

        return times.TCs + (clocks * 1000 + megahertz - 1) / megahertz;
    }
}
