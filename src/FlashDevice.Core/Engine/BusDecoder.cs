namespace FlashDevice.Core;

/// <summary>The pins of one kind of bus: turns cycles or frames into operations on the die, and charges their time.</summary>
internal abstract class BusDecoder
{
    /// <summary>The steps that read one status byte; the last gives it.</summary>
    public abstract ReadOnlySpan<Step> StatusSteps { get; }

    /// <summary>Runs a command, address, write, read or SPI step, or moves CS#.</summary>
    public abstract void Transfer(in Step step, Span<byte> output);

    /// <summary>Puts every register in its power-on state.</summary>
    public abstract void PowerUp();

    /// <summary>WP# has just changed.</summary>
    public virtual void OnWriteProtect()
    {
    }
}
