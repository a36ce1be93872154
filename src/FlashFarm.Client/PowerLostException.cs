namespace FlashFarm;

/// <summary>
/// The chip lost power: its instance died, or a fault cut it under a helper. Finished programs and erases survive;
/// registers do not, so start the driver again.
/// </summary>
public sealed class PowerLostException : Exception
{
    internal PowerLostException(string message, Exception? cause = null)
        : base(message, cause)
    {
    }
}
