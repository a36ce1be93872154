namespace FlashDevice.Core;

/// <summary>The status byte of 70h, those by plane of F1h, 71h and 78h, and that of a copy-back, 7Bh.</summary>
internal sealed class StatusRegister(Die die)
{
    private const int Failed = 0x01;
    private const int PreviousFailed = 0x02;
    private const int FailedPlanesShift = 1;
    private const int PreviousFailedPlanesShift = 3;
    private const int CopyHadErrors = 0x02;
    private const int CopyWasChecked = 0x04;
    private const int Corrected = 0x08;
    private const int ArrayReady = 0x20;
    private const int Ready = 0x40;
    private const int NotProtected = 0x80;

    private int _failedPlanes;
    private int _previousFailedPlanes;
    private bool _arrayUsed;

    /// <summary>Bit 5 repeats bit 6 for now, even while the array is busy.</summary>
    public bool HidesArray { get; set; }

    public bool HasFailed => _failedPlanes != 0;

    /// <summary>The plane that 78h asked about.</summary>
    public int AddressedPlane { get; set; }

    /// <summary>On-die ECC corrected the last read.</summary>
    public bool WasCorrected { get; set; }

    /// <summary>The last program or erase was of something protected.</summary>
    public bool WasRefused { get; set; }

    /// <summary>Whether the last operation copied a flipped bit; null unless it copied a page unchanged.</summary>
    public bool? CopiedErrors { get; set; }

    public void Clear()
    {
        Set(failedPlanes: 0);
        _arrayUsed = false;
    }

    /// <summary>Records an array operation. In a cache program, the last result becomes that of the previous page.</summary>
    public void Set(int failedPlanes, bool followsCacheProgram = false)
    {
        (_previousFailedPlanes, _failedPlanes, _arrayUsed) = (followsCacheProgram ? _failedPlanes : 0, failedPlanes, true);
        (WasCorrected, WasRefused, CopiedErrors) = (false, false, null);
    }

    public byte Read(Output register)
    {
        var byPlane = register == Output.PlaneStatus;
        var planes = register == Output.AddressedStatus ? 1 << AddressedPlane : ~0;
        var status = die.WriteProtected || WasRefused ? 0 : NotProtected;
        if (!die.Clock.LookReady())
            return (byte)status;

        status |= Ready;
        if (die.Clock.Busy)
            return (byte)(status | (die.Part.Has(PartFeatures.ArrayStatus) ? ArrayReady : 0));
        if ((_previousFailedPlanes & planes) != 0 && register != Output.CopyStatus)
            status |= byPlane ? _previousFailedPlanes << PreviousFailedPlanesShift : PreviousFailed;
        if (die.Clock.ArrayBusy)
            return (byte)(status | (HidesArray ? ArrayReady : 0));

        if (die.Part.Has(PartFeatures.ArrayStatus) && (_arrayUsed || !die.Part.Has(PartFeatures.ResetStatusC0)))
            status |= ArrayReady;
        if (register == Output.CopyStatus && CopiedErrors is { } errors)
            status |= CopyWasChecked | (errors ? CopyHadErrors : 0);
        status |= byPlane ? _failedPlanes << FailedPlanesShift : WasCorrected ? Corrected : 0;
        return (byte)(status | ((_failedPlanes & planes) != 0 ? Failed : 0));
    }
}
