namespace FlashDevice.Core;

/// <summary>What a chip can be told once and then keeps, outside its pages.</summary>
/// <param name="Otp">The OTP area is read-only.</param>
/// <param name="LowBlocks">How many blocks, from block 0, are protected for good.</param>
internal readonly record struct PermanentLocks(bool Otp, int LowBlocks)
{
    /// <summary>A bit for each group of four blocks that is protected for good.</summary>
    public int Groups { get; init; }

    /// <summary>No more groups can be protected.</summary>
    public bool GroupsAreFinal { get; init; }

    /// <summary>The single-lane reads take a three-byte address.</summary>
    public bool NorReads { get; init; }

    /// <summary>The value that the lock register has been fixed at.</summary>
    public byte? KeptProtection { get; init; }

    /// <summary>The entries of the <see cref="BadBlockTable"/>. The array never changes.</summary>
    public uint[]? Links { get; init; }
}
