namespace FlashFarm;

/// <summary>A spec, file, batch or argument was refused. Nothing changed; the message names the cause and the fix.</summary>
public sealed class InvalidInputException : Exception
{
    internal InvalidInputException(string message, Exception? cause = null)
        : base(message, cause)
    {
    }

    internal static void ThrowIfOutside(long value, long lowest, long highest, string what)
    {
        if (value < lowest || value > highest)
            throw new InvalidInputException($"{what} is {value}; it must be from {lowest} to {highest}.");
    }
}
