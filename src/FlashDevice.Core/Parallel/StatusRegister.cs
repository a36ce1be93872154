namespace FlashDevice.Core;

/// <summary>The status byte of 70h, and the one by plane of F1h and 71h.</summary>
internal sealed class StatusRegister(Die die)
{
    private const int Failed = 0x01;
    private const int PreviousFailed = 0x02;
    private const int FailedPlanesShift = 1;
    private const int PreviousFailedPlanesShift = 3;
    private const int ArrayReady = 0x20;
    private const int Ready = 0x40;
    private const int NotProtected = 0x80;

    private int _failedPlanes;
    private int _previousFailedPlanes;
    private bool _arrayUsed;

    /// <summary>Bit 5 repeats bit 6 for now, even while the array is busy.</summary>
    public bool HidesArray { get; set; }

    public bool HasFailed => _failedPlanes != 0;

    public void Clear() => (_failedPlanes, _previousFailedPlanes, _arrayUsed) = (0, 0, false);

    /// <summary>Records an array operation. In a cache program, the last result becomes that of the previous page.</summary>
    public void Set(int failedPlanes, bool followsCacheProgram = false) =>
        (_previousFailedPlanes, _failedPlanes, _arrayUsed) = (followsCacheProgram ? _failedPlanes : 0, failedPlanes, true);

    public byte Read(bool byPlane)
    {
        var status = die.WriteProtected ? 0 : NotProtected;
        if (!die.Clock.LookReady())
            return (byte)status;

        status |= Ready;
        if (die.Clock.Busy)
            return (byte)(status | (die.Part.Has(PartFeatures.ArrayStatus) ? ArrayReady : 0));
        if (_previousFailedPlanes != 0)
            status |= byPlane ? _previousFailedPlanes << PreviousFailedPlanesShift : PreviousFailed;
        if (die.Clock.ArrayBusy)
            return (byte)(status | (HidesArray ? ArrayReady : 0));

        if (die.Part.Has(PartFeatures.ArrayStatus) && (_arrayUsed || !die.Part.Has(PartFeatures.ResetStatusC0)))
            status |= ArrayReady;
        return (byte)(status | (_failedPlanes != 0 ? Failed : 0) | (byPlane ? _failedPlanes << FailedPlanesShift : 0));
    }
}
