namespace FlashFarm;

/// <summary>Why a farm did not do what was asked.</summary>
public enum FarmError
{
    /// <summary>The farm or its store could not be reached. A change may or may not have been made.</summary>
    Unavailable,

    /// <summary>There is no such chip, profile, snapshot or lease.</summary>
    NotFound,

    /// <summary>The name is taken.</summary>
    AlreadyExists,

    /// <summary>The token is missing or unknown, or may not do this.</summary>
    Denied,

    /// <summary>Nothing came free in time, or a limit has been reached.</summary>
    Exhausted,

    /// <summary>Another host drives the chip, or its lease has changed.</summary>
    Conflict,

    /// <summary>The chip's contents are gone, as when a scratch chip's instance dies.</summary>
    Lost,

    /// <summary>The farm failed in a way that it should not. Its log has more.</summary>
    Unexpected,
}

/// <summary>A farm could not be reached, or refused. The message is one line that names the cause and the way out.</summary>
public sealed class FarmException : Exception
{
    internal FarmException(FarmError error, string message, Exception? cause = null)
        : base(message, cause) => Error = error;

    /// <summary>The kind of failure.</summary>
    public FarmError Error { get; }
}
